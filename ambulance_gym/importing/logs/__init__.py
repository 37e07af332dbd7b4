"""Reading a dispatch system's log as it is published."""
