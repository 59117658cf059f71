"""Alerts: their conditions, life cycle and delivery.

Other subjects use `actions` (active alerts, clearing on a replacement) and
`policy.load_lead_times`.
"""
