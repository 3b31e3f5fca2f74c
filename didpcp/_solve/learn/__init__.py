"""The worker that searches the CP view of the initial state, and learns a clause from each failure."""
