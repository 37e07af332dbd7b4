# The search behind the learners' settings in the other configs: `ambulance-gym tune tuning`.
version: 1
validation: {days: 30, replications: 64}
tune: {trials: 16}
agents:
  ppo: {steps: 500000, validations: 1}
  dqn: {steps: 400000, validations: 1}
  schmid-adp: {days: 10000, validations: 1}
cases:
  restrepo: {env: restrepo, city: "jemss:edmonton"}
  schmid: {env: schmid, city: generated-vienna}
  # The table's best settings differ between cities, above all its charge for trips.
  restrepo-manhattan:
    env: restrepo
    city: jemss:manhattan
    agents: {ppo: false, dqn: false, schmid-adp: {days: 5000, periods: 1, trip_cost: 0.01}}
  schmid-edmonton:
    env: schmid
    city: jemss:edmonton
    agents: {ppo: false, schmid-adp: {days: 5000, periods: 1, trip_cost: 0.1}}
  schmid-manhattan:
    env: schmid
    city: jemss:manhattan
    agents: {ppo: false, dqn: false, schmid-adp: {days: 5000, periods: 1, trip_cost: 1}}
