# Alerts for ehystream. They expect the scrape job to be named "ehystream".
# Sensor alerts drop the replica's labels, so that an alert keeps its identity when a sensor moves.
groups:
  # One group, so that the addresses are recorded before any alert looks them up.
  - name: ehystream
    rules:
      # Set the two addresses here, as the reader of an alert reaches them. These suit compose.yml.
      - record: ehystream:addresses:info
        expr: vector(1)
        labels:
          page: http://127.0.0.1:9464  # Without a slash at the end.
          runbook: http://127.0.0.1:9090/user/runbook.md

      # A shift and a burst of flags are one trouble. The alert that comes first lasts until both
      # are over, and alertmanager.yml holds the other back meanwhile. The next three rules read
      # each other's ALERTS, so keep their order: with it, the shift is first if both come at once.
      - alert: EhystreamSensorShifted
        expr: >-
          max without (instance, pod) (
            ehystream_sensor_shifted == 1
            unless on (job, namespace, sensor) ALERTS{alertname="EhystreamSensorFlagging"}
            or (
              ehystream_sensor_shifted == 1
              or ehystream_sensor_recent_flags >= 6 + 3 * 100 * ehystream_sensor_false_alarm_ratio
            )
            and on (job, namespace, sensor) ALERTS{alertname="EhystreamSensorShifted", after=""}
          )
        # This outlasts the two alerts that it holds back: EhystreamSensorFlagging and ...Changed.
        keep_firing_for: 36m
        labels:
          severity: critical
        annotations: &shifted
          summary: "{{ $labels.sensor }}: the curves have changed, and have stayed so."
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamsensorshifted
          # urlquery writes a space as a plus sign.
          page_url: &sensor_page >-
            {{ query "ehystream:addresses:info" | first | label "page" }}/#sensor=
            {{- $labels.sensor | urlquery | reReplaceAll "[+]" "%20" }}

      # Three times the flags expected in 100 curves, plus six: 8 flags at the default rate.
      # The rule above has this limit too.
      - alert: EhystreamSensorFlagging
        expr: >-
          max without (instance, pod) (
            ehystream_sensor_recent_flags >= 6 + 3 * 100 * ehystream_sensor_false_alarm_ratio
            or ehystream_sensor_recent_flags
            and ehystream_sensor_shifted == 1
            and on (job, namespace, sensor) ALERTS{alertname="EhystreamSensorFlagging"}
          )
        # A lull or a restart must not page again. This outlasts EhystreamSensorChanged, which
        # alertmanager.yml holds back meanwhile.
        keep_firing_for: 35m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.sensor }}: {{ $value }} of the last 100 curves were flagged."
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamsensorflagging
          page_url: *sensor_page

      # A shift whose flags have called someone already.
      - alert: EhystreamSensorShifted
        expr: >-
          max without (instance, pod) (ehystream_sensor_shifted == 1)
          and on (job, namespace, sensor) ALERTS{alertname="EhystreamSensorFlagging"}
          unless on (job, namespace, sensor) ALERTS{alertname="EhystreamSensorShifted", after=""}
        labels:
          severity: info
          after: flags
        annotations: *shifted

      # At six spreads, the usual range of today no longer overlaps the one that was accepted.
      # Set the limit to what your process can bear. The series is absent during a rebalance.
      - alert: EhystreamSensorDrifted
        expr: max without (instance, pod) (ehystream_sensor_drift_ratio) >= 6
        keep_firing_for: 35m
        labels:
          severity: warning
        annotations:
          summary: '{{ $labels.sensor }} has drifted by {{ $value | printf "%.1f" }} times its usual spread.'
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamsensordrifted
          page_url: *sensor_page

      # Until a sensor has sent two curves its rhythm is unknown, and it may be a daily one.
      - alert: EhystreamSensorSilent
        expr: >-
          max without (instance, pod) (
            time() - ehystream_sensor_last_seen_timestamp_seconds
            > (600 + 3 * ehystream_sensor_pause_seconds)
            or
            time() - ehystream_sensor_last_seen_timestamp_seconds > 2 * 86400
            unless ehystream_sensor_pause_seconds
          )
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.sensor }} has sent no curve for {{ $value | humanizeDuration }}."
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamsensorsilent
          page_url: *sensor_page

      - alert: EhystreamSensorChanged
        expr: >-
          time() - max without (instance, pod) (
            ehystream_sensor_event_timestamp_seconds{type=~"regime_change|regime_pending|drift"}
          ) < 1800
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.sensor }} has a lasting change: {{ $labels.type }}."
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamsensorchanged
          page_url: *sensor_page

      - alert: EhystreamSensorChannel
        expr: >-
          time() - max without (instance, pod) (
            ehystream_sensor_event_timestamp_seconds{type=~"channel_.+"}
          ) < 1800
        labels:
          severity: warning
        annotations:
          summary: >-
            {{ $labels.sensor }}:
            {{ if eq $labels.type "channel_lost" }}a channel sends no samples, and is not judged.
            {{- else if eq $labels.type "channel_added" }}a new channel sends samples.
            {{- else }}a channel is erratic.{{ end }}
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamsensorchannel
          page_url: *sensor_page

      - alert: EhystreamLimitUnused
        expr: >-
          time() - max without (instance, pod) (
            ehystream_sensor_event_timestamp_seconds{type="limit_unused"}
          ) < 1800
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.sensor }}: a limit names a channel that it does not have."
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamlimitunused
          page_url: *sensor_page

      # The series is absent during a rebalance, which must not start the six hours again.
      - alert: EhystreamSensorStuckWarming
        expr: max without (instance, pod) (last_over_time(ehystream_sensor_warmup_ratio[5m]))
        for: 6h
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.sensor }} is only {{ $value | humanizePercentage }} warmed up."
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamsensorstuckwarming
          page_url: *sensor_page

      - alert: EhystreamDown
        expr: up{job="ehystream"} == 0 or absent(up{job="ehystream"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A replica cannot be scraped, or there is none.
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamdown

      # A replica that fails soon after each start is never down for long enough.
      - alert: EhystreamRestarting
        expr: changes(process_start_time_seconds{job="ehystream"}[30m]) >= 3
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has started {{ $value }} times in 30 minutes."
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamrestarting

      # In a loop of failed commits or connections, readiness and lag come and go. The stall stays.
      # resets() counts the falls of the lag: samples and rejects are progress but no curves.
      - alert: EhystreamNotProgressing
        expr: >-
          ehystream_ready == 0
          or ehystream_stalled_seconds > 60
          or (
            sum without (partition) (ehystream_consumer_lag_records) > 0
            unless sum without (status) (rate(ehystream_curves_total[5m])) > 0
            unless sum without (partition) (resets(ehystream_consumer_lag_records[5m])) > 0
          )
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} is running but takes no records."
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamnotprogressing

      # Producers' transactions time out after a minute by default.
      - alert: EhystreamOpenTransaction
        expr: max without (instance, pod) (ehystream_open_transaction_seconds) > 120
        labels:
          severity: critical
        annotations:
          summary: "A producer's open transaction holds back partition {{ $labels.partition }}."
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamopentransaction

      - alert: EhystreamLagGrowing
        expr: >-
          sum without (instance, pod, partition) (ehystream_consumer_lag_records) > 1000
          and sum without (instance, pod, partition) (deriv(ehystream_consumer_lag_records[10m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: '{{ $value | printf "%.0f" }} records wait to be read, and their number is growing.'
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamlaggrowing

      # increase() misses what was counted before the first scrape, so a young replica's total counts.
      - alert: EhystreamDeadLetters
        expr: >-
          sum without (instance, pod) (
            (ehystream_rejects_total and ignoring (reason) time() - process_start_time_seconds < 900)
            or increase(ehystream_rejects_total[15m])
          ) > 0
        labels:
          severity: warning
        annotations:
          summary: "Records are being rejected: {{ $labels.reason }}."
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamdeadletters

      # Likewise, as state is lost at a start. A single failed commit is ordinary in a rebalance.
      - alert: EhystreamIncident
        expr: >-
          sum without (instance, pod) (
            (
              ehystream_incidents_total{kind!="commit_failed"}
              and ignoring (kind) time() - process_start_time_seconds < 900
            )
            or increase(ehystream_incidents_total{kind!="commit_failed"}[15m])
          ) > 0
          or sum without (instance, pod) (increase(ehystream_incidents_total[15m])) > 10
        labels:
          severity: warning
        annotations:
          summary: "The service carried on after an incident: {{ $labels.kind }}."
          runbook_url: >-
            {{ query "ehystream:addresses:info" | first | label "runbook" }}#ehystreamincident
