"""The stages of a run, a module each: fetch, ingest, weather, diagnose, evaluate, publish."""
