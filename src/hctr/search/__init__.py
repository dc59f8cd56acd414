"""Search spaces, studies and ablation tables."""
