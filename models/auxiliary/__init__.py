"""Partial listings and proxies: a second stage that updates the draws of any model of units."""
