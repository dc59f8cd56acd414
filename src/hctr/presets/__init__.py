"""Ready-made `params.yaml` files, and making a workspace from one."""
