"""A live run on several hosts.

    coordinator ── hub ══ supervisor ── launcher ── agents
                          └───────── on each host ───────┘

The hub stands where the launcher of a run on one host does, so the coordinator, `stop` and `inject`
see no difference. ══ is ZeroMQ with CURVE, and carries the clock, control and the journals. Agents
talk to each other directly, and each launcher has the whole schedule of faults, so once a run has
begun no agent needs the hub.
"""
