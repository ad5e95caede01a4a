"""What MLflow shows first: a summary run for each scenario and method, and the charts of them."""
