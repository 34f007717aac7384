"""What each figure of the report shows. `fecg_jax.report.charts` draws them."""
