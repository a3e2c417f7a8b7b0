"""Playing agents on environments: runs, experiments, storage, statistics and reports."""
