"""Judging each link of a running station from outside, by what comes out of it. Nothing here touches the disk."""
