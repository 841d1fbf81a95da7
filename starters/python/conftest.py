pytest_plugins = ["fhirhook.pytest_plugin"]
