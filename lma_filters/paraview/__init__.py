"""What runs inside ParaView: proxies made from the properties, charts and figures."""
