# promtool test rules deploy/prometheus/rules.test.yml
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - name: a run of flags pages; one flag, or many at a loose false-alarm rate, does not
    interval: 1m
    input_series:
      - {series: 'ehystream_sensor_recent_flags{sensor="press"}', values: 0 1 7 8}
      - {series: 'ehystream_sensor_false_alarm_ratio{sensor="press"}', values: 0.005x3}
      - {series: 'ehystream_sensor_recent_flags{sensor="strict"}', values: 1x3}
      - {series: 'ehystream_sensor_false_alarm_ratio{sensor="strict"}', values: 0.000001x3}
      - {series: 'ehystream_sensor_recent_flags{sensor="loose"}', values: 12x3}
      - {series: 'ehystream_sensor_false_alarm_ratio{sensor="loose"}', values: 0.05x3}
    alert_rule_test:
      - {alertname: EhystreamSensorFlagging, eval_time: 2m, exp_alerts: []}
      - alertname: EhystreamSensorFlagging
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, sensor: press}
            exp_annotations:
              summary: "press: 8 of the last 100 curves were flagged."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensorflagging
              page_url: http://127.0.0.1:9464/#sensor=press

  - name: a burst stays one alert through a lull and a restart, and its link holds any name
    interval: 1m
    input_series:
      - {series: 'ehystream_sensor_recent_flags{sensor="a b+c/#&ü"}', values: 8 7 8 stale _ 0 9 0x50}
      - {series: 'ehystream_sensor_false_alarm_ratio{sensor="a b+c/#&ü"}', values: 0.005x60}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing", sensor!=""}[390s])
        eval_time: 6m
        exp_samples:
          - labels: >-
              {alertname="EhystreamSensorFlagging", alertstate="firing", severity="critical",
              sensor="a b+c/#&ü"}
            value: 7
    alert_rule_test:
      - alertname: EhystreamSensorFlagging
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, sensor: "a b+c/#&ü"}
            exp_annotations:
              summary: "a b+c/#&ü: 9 of the last 100 curves were flagged."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensorflagging
              page_url: http://127.0.0.1:9464/#sensor=a%20b%2Bc%2F%23%26%C3%BC
      - {alertname: EhystreamSensorFlagging, eval_time: 43m, exp_alerts: []}

  - name: a shift without a flag pages, and stays one alert through a move to another replica
    interval: 1m
    input_series:
      - {series: 'ehystream_sensor_shifted{sensor="press", instance="a"}', values: 0 1 1 stale}
      - {series: 'ehystream_sensor_shifted{sensor="press", instance="b"}', values: _x5 1 0x50}
    alert_rule_test:
      - {alertname: EhystreamSensorShifted, eval_time: 0m, exp_alerts: []}
      - alertname: EhystreamSensorShifted
        eval_time: 1m
        exp_alerts: &shift_first
          - exp_labels: {severity: critical, sensor: press}
            exp_annotations: &shifted
              summary: "press: the curves have changed, and have stayed so."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensorshifted
              page_url: http://127.0.0.1:9464/#sensor=press
      - {alertname: EhystreamSensorShifted, eval_time: 4m, exp_alerts: *shift_first}
      - {alertname: EhystreamSensorShifted, eval_time: 41m, exp_alerts: *shift_first}
      - {alertname: EhystreamSensorShifted, eval_time: 42m, exp_alerts: []}
      - {alertname: EhystreamSensorFlagging, eval_time: 2m, exp_alerts: []}

  - name: a shift that comes with its burst is first, and outlasts the flags after the repair
    interval: 1m
    input_series:
      - {series: 'ehystream_sensor_shifted{sensor="press"}', values: 0 1 1 0x120}
      - {series: 'ehystream_sensor_recent_flags{sensor="press"}', values: 0 9x58 0x60}
      - {series: 'ehystream_sensor_false_alarm_ratio{sensor="press"}', values: 0.005x120}
    alert_rule_test:
      - {alertname: EhystreamSensorShifted, eval_time: 2m, exp_alerts: *shift_first}
      - {alertname: EhystreamSensorFlagging, eval_time: 95m, exp_alerts: []}
      - {alertname: EhystreamSensorShifted, eval_time: 95m, exp_alerts: *shift_first}
      - {alertname: EhystreamSensorShifted, eval_time: 96m, exp_alerts: []}

  - name: a burst that is first lasts as long as its shift, and a later shift pages anew
    interval: 1m
    input_series:
      - {series: 'ehystream_sensor_shifted{sensor="press"}', values: 0 0 1x57 0x35 1}
      - {series: 'ehystream_sensor_recent_flags{sensor="press"}', values: 0 9 9 2x120}
      - {series: 'ehystream_sensor_false_alarm_ratio{sensor="press"}', values: 0.005x120}
    alert_rule_test:
      - alertname: EhystreamSensorShifted
        eval_time: 59m
        exp_alerts:
          - exp_labels: {severity: info, after: flags, sensor: press}
            exp_annotations: *shifted
      - alertname: EhystreamSensorFlagging
        eval_time: 94m
        exp_alerts:
          - exp_labels: {severity: critical, sensor: press}
            exp_annotations:
              summary: "press: 2 of the last 100 curves were flagged."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensorflagging
              page_url: http://127.0.0.1:9464/#sensor=press
      - {alertname: EhystreamSensorShifted, eval_time: 60m, exp_alerts: []}
      - {alertname: EhystreamSensorShifted, eval_time: 96m, exp_alerts: *shift_first}

  - name: a far drift warns, and stays one alert while it wavers about the limit
    interval: 1m
    input_series:
      - {series: 'ehystream_sensor_drift_ratio{sensor="press"}', values: 5.9 6.24 5.9 stale _ 0x40}
    alert_rule_test:
      - {alertname: EhystreamSensorDrifted, eval_time: 0m, exp_alerts: []}
      - alertname: EhystreamSensorDrifted
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, sensor: press}
            exp_annotations:
              summary: press has drifted by 6.2 times its usual spread.
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensordrifted
              page_url: http://127.0.0.1:9464/#sensor=press
      - {alertname: EhystreamSensorDrifted, eval_time: 37m, exp_alerts: []}

  - name: silence is measured against the sensor's own rhythm
    interval: 5m
    input_series:
      - {series: 'ehystream_sensor_last_seen_timestamp_seconds{sensor="fast"}', values: 0x12}
      - {series: 'ehystream_sensor_pause_seconds{sensor="fast"}', values: 20x12}
      - {series: 'ehystream_sensor_last_seen_timestamp_seconds{sensor="daily"}', values: 0x600}
      - {series: 'ehystream_sensor_pause_seconds{sensor="daily"}', values: 86400x600}
      - {series: 'ehystream_sensor_last_seen_timestamp_seconds{sensor="restored"}', values: 0x600}
    alert_rule_test:
      - {alertname: EhystreamSensorSilent, eval_time: 11m, exp_alerts: []}
      - alertname: EhystreamSensorSilent
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, sensor: fast}
            exp_annotations:
              summary: fast has sent no curve for 12m 0s.
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensorsilent
              page_url: http://127.0.0.1:9464/#sensor=fast
      - alertname: EhystreamSensorSilent
        eval_time: 49h
        exp_alerts:
          - exp_labels: {severity: warning, sensor: restored}
            exp_annotations:
              summary: restored has sent no curve for 2d 1h 0m 0s.
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensorsilent
              page_url: http://127.0.0.1:9464/#sensor=restored

  - name: an event shows from its first sample for half an hour, unless it is about a shift
    interval: 1m
    input_series:
      - series: ehystream_sensor_event_timestamp_seconds{sensor="press", type="drift"}
        values: _ _ 120x40
      - series: ehystream_sensor_event_timestamp_seconds{sensor="press", type="shift"}
        values: 0x40
      - series: ehystream_sensor_event_timestamp_seconds{sensor="press", type="shift_ended"}
        values: 0x40
    alert_rule_test:
      - {alertname: EhystreamSensorChanged, eval_time: 1m, exp_alerts: []}
      - alertname: EhystreamSensorChanged
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, sensor: press, type: drift}
            exp_annotations:
              summary: "press has a lasting change: drift."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensorchanged
              page_url: http://127.0.0.1:9464/#sensor=press
      - {alertname: EhystreamSensorChanged, eval_time: 33m, exp_alerts: []}

  - name: events about channels and limits have alerts of their own
    interval: 1m
    input_series:
      - series: ehystream_sensor_event_timestamp_seconds{sensor="press", type="channel_lost"}
        values: _ _ 120x40
      - series: ehystream_sensor_event_timestamp_seconds{sensor="press", type="channel_added"}
        values: _ _ 120x40
      - series: ehystream_sensor_event_timestamp_seconds{sensor="press", type="channel_erratic"}
        values: _ _ 120x40
      - series: ehystream_sensor_event_timestamp_seconds{sensor="press", type="limit_unused"}
        values: _ _ 120x40
    alert_rule_test:
      - {alertname: EhystreamSensorChanged, eval_time: 2m, exp_alerts: []}
      - {alertname: EhystreamSensorChannel, eval_time: 1m, exp_alerts: []}
      - alertname: EhystreamSensorChannel
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, sensor: press, type: channel_lost}
            exp_annotations:
              summary: "press: a channel sends no samples, and is not judged."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensorchannel
              page_url: http://127.0.0.1:9464/#sensor=press
          - exp_labels: {severity: warning, sensor: press, type: channel_added}
            exp_annotations:
              summary: "press: a new channel sends samples."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensorchannel
              page_url: http://127.0.0.1:9464/#sensor=press
          - exp_labels: {severity: warning, sensor: press, type: channel_erratic}
            exp_annotations:
              summary: "press: a channel is erratic."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensorchannel
              page_url: http://127.0.0.1:9464/#sensor=press
      - {alertname: EhystreamSensorChannel, eval_time: 33m, exp_alerts: []}
      - {alertname: EhystreamLimitUnused, eval_time: 1m, exp_alerts: []}
      - alertname: EhystreamLimitUnused
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, sensor: press, type: limit_unused}
            exp_annotations:
              summary: "press: a limit names a channel that it does not have."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamlimitunused
              page_url: http://127.0.0.1:9464/#sensor=press
      - {alertname: EhystreamLimitUnused, eval_time: 33m, exp_alerts: []}

  - name: a warm-up that lasts, even across the gap of a move to another replica
    interval: 1m
    input_series:
      - {series: 'ehystream_sensor_warmup_ratio{sensor="slow", instance="a"}', values: 0.2x100 stale}
      - {series: 'ehystream_sensor_warmup_ratio{sensor="slow", instance="b"}', values: _x103 0.2x300}
      - {series: 'ehystream_sensor_warmup_ratio{sensor="done", instance="a"}', values: 0+0.01x99}
    alert_rule_test:
      - {alertname: EhystreamSensorStuckWarming, eval_time: 5h, exp_alerts: []}
      - alertname: EhystreamSensorStuckWarming
        eval_time: 6h
        exp_alerts:
          - exp_labels: {severity: info, sensor: slow}
            exp_annotations:
              summary: slow is only 20% warmed up.
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamsensorstuckwarming
              page_url: http://127.0.0.1:9464/#sensor=slow

  - name: a replica that stays down, and then no replica at all
    interval: 1m
    input_series:
      - {series: 'up{job="ehystream", instance="a"}', values: 1 0 1 0 0 0 stale}
    alert_rule_test:
      - {alertname: EhystreamDown, eval_time: 4m, exp_alerts: []}
      - alertname: EhystreamDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: ehystream, instance: a}
            exp_annotations: &down
              summary: A replica cannot be scraped, or there is none.
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamdown
      - alertname: EhystreamDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: ehystream}
            exp_annotations: *down

  - name: unready or stuck replicas page; idle, busy and sample-reading ones do not
    interval: 1m
    input_series:
      - {series: 'ehystream_ready{instance="unready"}', values: 1x9 0x20}
      - {series: 'ehystream_consumer_lag_records{instance="stuck"}', values: 0x9 5+5x20}
      - {series: 'ehystream_curves_total{instance="stuck"}', values: 7x30}
      - {series: 'ehystream_consumer_lag_records{instance="idle"}', values: 0x30}
      - {series: 'ehystream_curves_total{instance="idle"}', values: 7x30}
      - {series: 'ehystream_consumer_lag_records{instance="busy"}', values: 5+5x30}
      - {series: 'ehystream_curves_total{instance="busy"}', values: 0+60x30}
      - {series: 'ehystream_consumer_lag_records{instance="samples"}', values: 900-10x30}
      - {series: 'ehystream_curves_total{instance="samples"}', values: 7x30}
    alert_rule_test:
      - {alertname: EhystreamNotProgressing, eval_time: 14m, exp_alerts: []}
      - alertname: EhystreamNotProgressing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, instance: unready}
            exp_annotations:
              summary: unready is running but takes no records.
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamnotprogressing
          - exp_labels: {severity: critical, instance: stuck}
            exp_annotations:
              summary: stuck is running but takes no records.
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamnotprogressing

  - name: a loop of failed commits pages, though the replica is ready at times and its lag unknown
    interval: 1m
    input_series:
      - {series: 'ehystream_ready{instance="looping"}', values: 1 1 1 0 1 0 1 0 1 0 1}
      - {series: 'ehystream_stalled_seconds{instance="looping"}', values: 0+60x10}
      - {series: 'ehystream_stalled_seconds{instance="recovers"}', values: 0+60x4 1x6}
    alert_rule_test:
      - {alertname: EhystreamNotProgressing, eval_time: 6m, exp_alerts: []}
      - alertname: EhystreamNotProgressing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, instance: looping}
            exp_annotations:
              summary: looping is running but takes no records.
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamnotprogressing

  - name: a crash loop pages, and one restart does not
    interval: 1m
    input_series:
      - series: 'process_start_time_seconds{job="ehystream", instance="crashing"}'
        values: 0 0 100 _ 200 200 300
      - {series: 'process_start_time_seconds{job="ehystream", instance="upgraded"}', values: 0 50x5}
      - {series: 'process_start_time_seconds{job="other"}', values: 0+60x6}
    alert_rule_test:
      - {alertname: EhystreamRestarting, eval_time: 5m, exp_alerts: []}
      - alertname: EhystreamRestarting
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, job: ehystream, instance: crashing}
            exp_annotations:
              summary: crashing has started 3 times in 30 minutes.
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamrestarting

  - name: a transaction that stays open upstream pages, and short ones do not
    interval: 1m
    input_series:
      - {series: 'ehystream_open_transaction_seconds{instance="a", partition="0"}', values: 0+60x5}
      - {series: 'ehystream_open_transaction_seconds{instance="a", partition="1"}', values: 4x5}
    alert_rule_test:
      - {alertname: EhystreamOpenTransaction, eval_time: 2m, exp_alerts: []}
      - alertname: EhystreamOpenTransaction
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, partition: "0"}
            exp_annotations:
              summary: A producer's open transaction holds back partition 0.
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamopentransaction

  - name: a growing backlog warns, a shrinking one does not
    interval: 1m
    input_series:
      - {series: 'ehystream_consumer_lag_records{job="slow", partition="0"}', values: 0+100x30}
      - {series: 'ehystream_consumer_lag_records{job="slow", partition="1"}', values: 0+100x30}
      - {series: 'ehystream_consumer_lag_records{job="slow", partition="2"}', values: _x6 2000000x30}
      - {series: 'ehystream_consumer_lag_records{job="fast", partition="0"}', values: 9000-100x30}
    alert_rule_test:
      - {alertname: EhystreamLagGrowing, eval_time: 15m, exp_alerts: []}
      - alertname: EhystreamLagGrowing
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, job: slow}
            exp_annotations:
              summary: 2003200 records wait to be read, and their number is growing.
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamlaggrowing

  - name: one dead letter warns
    interval: 1m
    input_series:
      - {series: 'ehystream_rejects_total{reason="not_json"}', values: 0x4 1x30}
    alert_rule_test:
      - {alertname: EhystreamDeadLetters, eval_time: 4m, exp_alerts: []}
      - alertname: EhystreamDeadLetters
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, reason: not_json}
            exp_annotations:
              summary: "Records are being rejected: not_json."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamdeadletters
      - {alertname: EhystreamDeadLetters, eval_time: 21m, exp_alerts: []}

  - name: one gap warns, failed commits only when they repeat
    interval: 1m
    input_series:
      - {series: 'ehystream_incidents_total{kind="offset_gap"}', values: 0x4 1x30}
      - {series: 'ehystream_incidents_total{kind="commit_failed"}', values: 0 1x20 2+5x10}
    alert_rule_test:
      - {alertname: EhystreamIncident, eval_time: 4m, exp_alerts: []}
      - alertname: EhystreamIncident
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, kind: offset_gap}
            exp_annotations:
              summary: "The service carried on after an incident: offset_gap."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamincident
      - alertname: EhystreamIncident
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, kind: commit_failed}
            exp_annotations:
              summary: "The service carried on after an incident: commit_failed."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamincident

  - name: what a replica counted before its first scrape warns too, for 15 minutes
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{instance="new"}', values: 0x30}
      - {series: 'ehystream_incidents_total{instance="new", kind="state_lost"}', values: 1x30}
      - {series: 'ehystream_incidents_total{instance="new", kind="commit_failed"}', values: 1x30}
      - {series: 'ehystream_rejects_total{instance="new", reason="too_large"}', values: 1x30}
    alert_rule_test:
      - alertname: EhystreamIncident
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, kind: state_lost}
            exp_annotations:
              summary: "The service carried on after an incident: state_lost."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamincident
      - alertname: EhystreamDeadLetters
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, reason: too_large}
            exp_annotations:
              summary: "Records are being rejected: too_large."
              runbook_url: http://127.0.0.1:9090/user/runbook.md#ehystreamdeadletters
      - {alertname: EhystreamIncident, eval_time: 16m, exp_alerts: []}
      - {alertname: EhystreamDeadLetters, eval_time: 16m, exp_alerts: []}
