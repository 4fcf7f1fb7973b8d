from hypothesis import HealthCheck, settings

# The same examples on every run and every machine, however busy it is.
settings.register_profile(
    "draglink",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("draglink")
