"""The exact cost of rules that don't look at the belief, by forward recursion over the hidden state."""
