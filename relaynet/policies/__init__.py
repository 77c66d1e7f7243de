"""The policies, one to a file, behind `core.scheduler.Policy`. `catalog` maps names to them."""
