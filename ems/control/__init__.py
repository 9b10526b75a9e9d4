"""What the control centre does by itself: AGC, dispatch, reserve and merit-list shedding."""
