"""What a fit is asked: the model, how the events were observed, and what is free."""
