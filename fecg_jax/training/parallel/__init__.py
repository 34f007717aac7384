"""Devices and hosts: how they divide a batch, agree with each other, and stop together."""
