# These say that the monitoring needs attention. Events in a patient, such as apnea, come from the graph itself.
groups:
  - name: flowgraph
    rules:
      - alert: FlowgraphEngineDown
        expr: up{job="flowgraph"} == 0 or absent(up{job="flowgraph"})
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Flowgraph can't be scraped, so no bed is known to be watched.
          description: Check that `flowgraph run` is running, and that its port and token are those in prometheus.yml.

      # A turn in bed costs a few readings, and a new patient has none for 20 s.
      - alert: FlowgraphBedSilent
        expr: flowgraph_bed_reading_age_seconds > 60 unless ignoring (state) flowgraph_bed_state{state="absent"}
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Bed {{ $labels.bed }} has had no reading for over two minutes, and is not known to be empty.
          description: Its tile on the ward page says whether it is moving, has lost its radar, or has failed.

      # The engine calls itself overloaded at the same lag, and sheds samples soon after.
      - alert: FlowgraphFallingBehind
        expr: flowgraph_shard_lag_seconds > 2
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Shard {{ $labels.shard }} is {{ $value | printf "%.0f" }} s behind its beds.
          description: Run fewer beds, add cores, or give the slowest node a pool.

      - alert: FlowgraphResultsLate
        expr: >-
          rate(flowgraph_end_to_end_latency_seconds_bucket{le="0.25"}[5m])
          / ignoring (le) rate(flowgraph_end_to_end_latency_seconds_count[5m]) < 0.95
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Only {{ $value | humanizePercentage }} of the rows reach the ward within 250 ms.
          description: The engine dashboard shows the load of each shard and the slowest nodes.

      # Networks lose a packet now and then, so `gap` alerts only above 1%. Any other cause is the engine's own.
      - alert: FlowgraphSamplesDropped
        expr: >-
          rate(flowgraph_dropped_samples_total{cause!="gap"}[5m]) > 0
          or rate(flowgraph_dropped_samples_total{cause="gap"}[5m])
          > ignoring (cause) group_left 0.01 * rate(flowgraph_samples_in_total[5m])
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Samples are being lost ({{ $labels.cause }}).
          description: For `gap`, check the radars and their links. Otherwise check load and restarts.

      - alert: FlowgraphRestartLoop
        expr: increase(flowgraph_restarts_total[10m]) > 3
        labels: {severity: critical}
        annotations:
          summary: There were more than three {{ $labels.component }} restarts in ten minutes.
          description: The run's log names the bed, the node and the cause.

      - alert: FlowgraphEngineRestartLoop
        expr: changes(process_start_time_seconds{job="flowgraph"}[15m]) > 2
        labels: {severity: critical}
        annotations:
          summary: The whole run was restarted more than twice in a quarter of an hour.
          description: Its log says why it ends.

      # A sink that keeps up has a few seconds of messages in hand: more than a few for each bed is a backlog.
      - alert: FlowgraphSinkBacklog
        expr: >-
          flowgraph_sink_backlog_messages
          > ignoring (sink) group_left 10 * sum without (state) (flowgraph_beds)
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Sink {{ $labels.sink }} has {{ $value | printf "%.0f" }} messages waiting.
          description: Its destination is down or slow. Messages wait on disk until the spool is full.

      - alert: FlowgraphSinkDropping
        expr: increase(flowgraph_sink_dropped_messages_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Sink {{ $labels.sink }} is losing messages, because its spool is full.
          description: Bring its destination back, or raise its spool_mb.

      - alert: FlowgraphSinkFailed
        expr: flowgraph_sink_failed == 1
        labels: {severity: critical}
        annotations:
          summary: Ward node {{ $labels.sink }} raised an error and was stopped.
          description: The run's log has the error.

      - alert: FlowgraphStorageFailing
        expr: flowgraph_storage_failing == 1
        labels: {severity: critical}
        annotations:
          summary: Results can't be written, and wait in memory.
          description: Make room on the disk that holds --out.
