"""What a model does not know: its noise, its parameters' covariance, and the filter and the bands that follow."""
