"""`bladewatch bench`: the real station, run against mocks on a scratch store, and what that asks of the computer."""
