"""How transit times relate to pressure, in one record and across a cohort (Finnegan 2021).

`series` turns beats into trends, `pairs` sets them beside the reference pressures, `relations` and `scoring` judge
one subject, and `study` gathers the tables. The six models themselves are in `estimators/transit.py`, and beats are
paired in `core/signals/timing/`.
"""
