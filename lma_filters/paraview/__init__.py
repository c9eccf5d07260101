"""The ParaView side: proxies made from the property declarations, installing and launching."""
