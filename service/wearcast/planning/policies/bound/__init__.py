"""A lower bound on the expected cost of every strategy.

Knowing more never costs more. So an information relaxation, which reveals something of the hidden state that
no real strategy learns, gives a bound; and a well-chosen one can be solved exactly.
"""
