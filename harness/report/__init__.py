"""The statistics, figures and tables of an experiment."""
