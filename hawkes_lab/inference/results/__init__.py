"""What an estimator's result says: tables, uncertainty and the reasons to doubt it."""
