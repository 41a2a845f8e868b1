# promtool test rules ops/prometheus/alerts_test.yml
rule_files:
  - alerts.yml

evaluation_interval: 15s

tests:
  - name: one missed scrape is no outage, and three are
    interval: 15s
    input_series:
      - {series: 'up{job="flowgraph"}', values: 1 0 1 1 0 0 0 1}
    alert_rule_test:
      - {alertname: FlowgraphEngineDown, eval_time: 45s, exp_alerts: []}
      - alertname: FlowgraphEngineDown
        eval_time: 90s
        exp_alerts:
          - exp_labels: {severity: critical, job: flowgraph}
            exp_annotations:
              summary: Flowgraph can't be scraped, so no bed is known to be watched.
              description: Check that `flowgraph run` is running, and that its port and token are those in prometheus.yml.
      - {alertname: FlowgraphEngineDown, eval_time: 105s, exp_alerts: []}

  - name: a run that is not scraped at all is down
    interval: 15s
    input_series:
      - {series: 'up{job="other"}', values: 1+0x4}
    alert_rule_test:
      - alertname: FlowgraphEngineDown
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, job: flowgraph}
            exp_annotations:
              summary: Flowgraph can't be scraped, so no bed is known to be watched.
              description: Check that `flowgraph run` is running, and that its port and token are those in prometheus.yml.

  - name: a silent bed alerts, but not an empty one, nor one whose patient has just come
    interval: 15s
    input_series:
      - {series: 'flowgraph_bed_reading_age_seconds{bed="unplugged"}', values: 0+15x20}
      - {series: 'flowgraph_bed_state{bed="unplugged", state="no_signal"}', values: 1+0x20}
      - {series: 'flowgraph_bed_reading_age_seconds{bed="empty"}', values: 0+15x20}
      - {series: 'flowgraph_bed_state{bed="empty", state="absent"}', values: 1+0x20}
      - {series: 'flowgraph_bed_reading_age_seconds{bed="admitted"}', values: 0+15x12 0+0x7}
      - {series: 'flowgraph_bed_state{bed="admitted", state="absent"}', values: 1+0x10 stale}
      - {series: 'flowgraph_bed_reading_age_seconds{bed="well"}', values: 1+0x20}
      - {series: 'flowgraph_bed_state{bed="well", state="measuring"}', values: 1+0x20}
    alert_rule_test:
      - {alertname: FlowgraphBedSilent, eval_time: 2m, exp_alerts: []}
      - alertname: FlowgraphBedSilent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, bed: unplugged}
            exp_annotations:
              summary: Bed unplugged has had no reading for over two minutes, and is not known to be empty.
              description: Its tile on the ward page says whether it is moving, has lost its radar, or has failed.

  - name: a shard that stays behind alerts, but not one that catches up
    interval: 15s
    input_series:
      - {series: 'flowgraph_shard_lag_seconds{shard="0"}', values: 0+3x8}
      - {series: 'flowgraph_shard_lag_seconds{shard="1"}', values: 0 0 0 0 0 0 0 12 5}
    alert_rule_test:
      - {alertname: FlowgraphFallingBehind, eval_time: 1m, exp_alerts: []}
      - alertname: FlowgraphFallingBehind
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, shard: "0"}
            exp_annotations:
              summary: Shard 0 is 24 s behind its beds.
              description: Run fewer beds, add cores, or give the slowest node a pool.

  - name: one late row in ten alerts, but not one in a hundred
    interval: 15s
    input_series:
      - {series: 'flowgraph_end_to_end_latency_seconds_bucket{instance="slow", le="0.25"}', values: 0+90x40}
      - {series: 'flowgraph_end_to_end_latency_seconds_count{instance="slow"}', values: 0+100x40}
      - {series: 'flowgraph_end_to_end_latency_seconds_bucket{instance="quick", le="0.25"}', values: 0+99x40}
      - {series: 'flowgraph_end_to_end_latency_seconds_count{instance="quick"}', values: 0+100x40}
    alert_rule_test:
      - alertname: FlowgraphResultsLate
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: slow}
            exp_annotations:
              summary: Only 90% of the rows reach the ward within 250 ms.
              description: The engine dashboard shows the load of each shard and the slowest nodes.

  - name: any shed sample alerts, but not a few lost packets
    interval: 15s
    input_series:
      - {series: 'flowgraph_samples_in_total', values: 0+10000x20}
      - {series: 'flowgraph_dropped_samples_total{cause="gap"}', values: 0+10x20}
      - {series: 'flowgraph_dropped_samples_total{cause="overload"}', values: 0+0x8 5+0x11}
    alert_rule_test:
      - {alertname: FlowgraphSamplesDropped, eval_time: 2m, exp_alerts: []}
      - alertname: FlowgraphSamplesDropped
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, cause: overload}
            exp_annotations:
              summary: Samples are being lost (overload).
              description: For `gap`, check the radars and their links. Otherwise check load and restarts.

  - name: a link that loses one sample in twenty alerts
    interval: 15s
    input_series:
      - {series: 'flowgraph_samples_in_total', values: 0+9500x20}
      - {series: 'flowgraph_dropped_samples_total{cause="gap"}', values: 0+500x20}
    alert_rule_test:
      - alertname: FlowgraphSamplesDropped
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, cause: gap}
            exp_annotations:
              summary: Samples are being lost (gap).
              description: For `gap`, check the radars and their links. Otherwise check load and restarts.

  - name: a bed that keeps failing is a loop, but not one replaced shard
    interval: 15s
    input_series:
      - {series: 'flowgraph_restarts_total{component="bed"}', values: 0 4 5 5 6+0x60}
      - {series: 'flowgraph_restarts_total{component="shard"}', values: 0 1+0x63}
    alert_rule_test:
      - alertname: FlowgraphRestartLoop
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, component: bed}
            exp_annotations:
              summary: There were more than three bed restarts in ten minutes.
              description: The run's log names the bed, the node and the cause.
      - {alertname: FlowgraphRestartLoop, eval_time: 15m, exp_alerts: []}

  - name: a run that keeps being restarted is a loop
    interval: 15s
    input_series:
      - {series: 'process_start_time_seconds{job="flowgraph"}', values: 0 0 20 20 50 50 80 80}
    alert_rule_test:
      - {alertname: FlowgraphEngineRestartLoop, eval_time: 1m, exp_alerts: []}
      - alertname: FlowgraphEngineRestartLoop
        eval_time: 105s
        exp_alerts:
          - exp_labels: {severity: critical, job: flowgraph}
            exp_annotations:
              summary: The whole run was restarted more than twice in a quarter of an hour.
              description: Its log says why it ends.

  - name: a backlog that grows alerts, but not the messages that a sink has in hand
    interval: 15s
    input_series:
      - {series: 'flowgraph_beds{state="measuring"}', values: 6+0x20}
      - {series: 'flowgraph_beds{state="absent"}', values: 2+0x20}
      - {series: 'flowgraph_sink_backlog_messages{sink="fhir"}', values: 0+120x20}
      - {series: 'flowgraph_sink_backlog_messages{sink="mqtt"}', values: 16+0x20}
    alert_rule_test:
      - {alertname: FlowgraphSinkBacklog, eval_time: 1m, exp_alerts: []}
      - alertname: FlowgraphSinkBacklog
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, sink: fhir}
            exp_annotations:
              summary: Sink fhir has 1440 messages waiting.
              description: Its destination is down or slow. Messages wait on disk until the spool is full.

  - name: a full spool alerts while it loses messages
    interval: 15s
    input_series:
      - {series: 'flowgraph_sink_dropped_messages_total{sink="fhir"}', values: 0 0 40+0x40}
      - {series: 'flowgraph_sink_dropped_messages_total{sink="mqtt"}', values: 0+0x42}
    alert_rule_test:
      - {alertname: FlowgraphSinkDropping, eval_time: 15s, exp_alerts: []}
      - alertname: FlowgraphSinkDropping
        eval_time: 30s
        exp_alerts:
          - exp_labels: {severity: critical, sink: fhir}
            exp_annotations:
              summary: Sink fhir is losing messages, because its spool is full.
              description: Bring its destination back, or raise its spool_mb.
      - {alertname: FlowgraphSinkDropping, eval_time: 10m, exp_alerts: []}

  - name: a stopped sink and a full disk alert at once
    interval: 15s
    input_series:
      - {series: 'flowgraph_sink_failed{sink="edf"}', values: 0 1}
      - {series: 'flowgraph_storage_failing', values: 0 1 0}
    alert_rule_test:
      - {alertname: FlowgraphSinkFailed, eval_time: 0s, exp_alerts: []}
      - alertname: FlowgraphSinkFailed
        eval_time: 15s
        exp_alerts:
          - exp_labels: {severity: critical, sink: edf}
            exp_annotations:
              summary: Ward node edf raised an error and was stopped.
              description: The run's log has the error.
      - alertname: FlowgraphStorageFailing
        eval_time: 15s
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Results can't be written, and wait in memory.
              description: Make room on the disk that holds --out.
      - {alertname: FlowgraphStorageFailing, eval_time: 30s, exp_alerts: []}
