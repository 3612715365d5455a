"""A whole study as data: its inputs, its model and its outputs. The command and the study file both make one."""
