"""Which edits of a trained model promise most, judged by Gauss-Newton scores and with no training."""
