from .options import Config, Json, Out, Ray, Resume, Set, print_json


def tune(
    config: Config,
    out: Out = None,
    overrides: Set = None,
    resume: Resume = False,
    ray: Ray = None,
    as_json: Json = False,
) -> None:
    """Search the settings of a config's agents, for the best results on validation calls."""
    from ..experiment.tune import tune
    from ..report.terminal import print_rows

    tuned = tune(config, out, overrides or (), resume=resume, progress=True, ray=ray)
    if as_json:
        print_json({"folder": str(tuned.folder), "agents": tuned.best})
        return
    rows = [
        [name, f"{best['untuned']:.4f}", f"{best['value']:.4f}", best["settings"] or "unchanged"]
        for name, best in tuned.best.items()
    ]
    cities = ", ".join(dict.fromkeys(best["city"] for best in tuned.best.values()))
    note = f"The config with these settings: {tuned.folder / 'tuned.yaml'}"
    print_rows(
        [["agent", "objective before tuning", "objective after tuning", "best settings"], *rows],
        f"{cities}, on validation seeds",
        [note],
    )
