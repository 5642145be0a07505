"""Finding the best design: where equipment goes, and which sizes and set points it has.

Start with `optimize.py`, which runs these steps in order.

1. Read the problem. `problem.py` reads an entry of `designs`, with `choices.py` and `decisions.py` for what may be
   decided, `directions.py` for the way that machines face, `operating_cases.py` for the scenarios and periods, and
   `economics.py` for prices. `dependence.py` refuses decisions that change nothing.
2. Search. A candidate design is a row of numbers, its genes, which `space.py` defines. `search.py` chooses between
   enumeration, `trust_region.py` and `evolution.py`, and `history.py` remembers every candidate that they try.
3. Evaluate. `evaluate.py` solves and scores the candidates, in the batches of `batches.py` and with `pricing.py`.
4. Conclude. `conclusion.py` has the winner solved on its own (`verification.py`), says what the answer covers
   (`scope.py`) and where it is in doubt (`caveats.py`), and returns the classes of `result.py`.
"""
