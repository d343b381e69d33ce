"""Calls to partners: dialling, connection pools, deadlines and the guard on addresses.

Start at `calls.py`. A call takes a `connection.py` from `connection_pool.py`, which opens one through `dialing.py`
once `addresses.py` has allowed the address.
"""
