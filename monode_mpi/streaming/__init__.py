"""`monode stream`: learning from rows as they arrive.

Lines go from `following` through the `journal` and `parsing` to the `inbox`. From there the
`service` hands them to a learner, `live_set` or `live_model`, at the `pace` that all sites share.
"""
