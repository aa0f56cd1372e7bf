route:
  receiver: plant
  group_by: [alertname]
  group_wait: 30s
  # A second sensor in trouble joins the group of the first, and by default would wait 5 minutes.
  group_interval: 1m
  routes:
    # A machine that was stopped keeps its flags, its shift and its drift, and must not page all night.
    - matchers: ['alertname=~"EhystreamSensor(Flagging|Shifted|Drifted)"']
      repeat_interval: 24h
receivers:
  # Add email_configs, webhook_configs or the like. Until then alerts show only on Alertmanager's page.
  - name: plant
inhibit_rules:
  # Of a shift and a burst of flags, the first one notifies. rules.yml says which that was.
  - source_matchers: ['alertname="EhystreamSensorShifted"', 'after=""']
    target_matchers: ['alertname="EhystreamSensorFlagging"']
    equal: [job, namespace, sensor]
  - source_matchers: ['alertname="EhystreamSensorFlagging"']
    target_matchers: ['alertname="EhystreamSensorShifted"', 'after="flags"']
    equal: [job, namespace, sensor]
  # The change of regime that they end in is part of the same thing that happened.
  - source_matchers: ['alertname=~"EhystreamSensorFlagging|EhystreamSensorShifted"']
    target_matchers: ['alertname="EhystreamSensorChanged"', 'type=~"regime_change|regime_pending"']
    equal: [job, namespace, sensor]
  # So is the distance that this change puts between the reference and the accepted one. If nobody
  # accepts it, it notifies when the first alert has cleared.
  - source_matchers: ['alertname=~"EhystreamSensorFlagging|EhystreamSensorShifted"']
    target_matchers: ['alertname="EhystreamSensorDrifted"']
    equal: [job, namespace, sensor]
  # Once a sensor is known to have drifted far, its further steps are no news.
  - source_matchers: ['alertname="EhystreamSensorDrifted"']
    target_matchers: ['alertname="EhystreamSensorChanged"', 'type="drift"']
    equal: [job, namespace, sensor]
  # Sensors look silent when it is the service that has stopped reading.
  - source_matchers: ['alertname=~"EhystreamNotProgressing|EhystreamLagGrowing"']
    target_matchers: ['alertname="EhystreamSensorSilent"']
    equal: [job, namespace]
