route:
  receiver: plant
  group_by: [alertname]
  group_wait: 30s
  # A second sensor in trouble joins the group of the first, and by default would wait 5 minutes.
  group_interval: 1m
  routes:
    # A machine that was stopped after a burst keeps its recent flags, and must not page all night.
    - matchers: ['alertname="EhystreamSensorFlagging"']
      repeat_interval: 24h
receivers:
  # Add email_configs, webhook_configs or the like. Until then alerts show only on Alertmanager's page.
  - name: plant
inhibit_rules:
  # A burst of flags and the change of regime that it ends in are one thing that happened.
  - source_matchers: ['alertname="EhystreamSensorFlagging"']
    target_matchers: ['alertname="EhystreamSensorChanged"', 'type=~"regime_change|regime_pending"']
    equal: [job, namespace, sensor]
  # Sensors look silent when it is the service that has stopped reading.
  - source_matchers: ['alertname=~"EhystreamNotProgressing|EhystreamLagGrowing"']
    target_matchers: ['alertname="EhystreamSensorSilent"']
    equal: [job, namespace]
