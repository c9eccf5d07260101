"""Installs the plugin for a ParaView, and starts its programs with it."""
