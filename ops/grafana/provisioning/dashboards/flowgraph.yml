apiVersion: 1
providers:
  - name: flowgraph
    folder: Flowgraph
    type: file
    options:
      path: /etc/grafana/dashboards
