# A ward on Kubernetes, with the KubeRay operator. The driver runs beside the Ray head, and the workers run the beds.
#
#   kubectl create configmap flowgraph-graph --from-file ward.yaml
#   kubectl create secret generic flowgraph --from-literal ray-token="$(openssl rand -hex 32)" \
#                                           --from-literal page-token="$(openssl rand -hex 32)"
#   kubectl apply --filename ops/kuberay.yaml
#
# The image is that of ops/Dockerfile, which keeps Ray from making calls of its own.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: flowgraph-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
---
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: flowgraph
spec:
  rayVersion: "2.61.0"
  headGroupSpec:
    rayStartParams: {num-cpus: "0", include-dashboard: "false", disable-usage-stats: "true"}
    template:
      metadata:
        labels: {app: flowgraph-driver}
      spec:
        shareProcessNamespace: true
        terminationGracePeriodSeconds: 120
        securityContext: {fsGroup: 1000}
        containers:
          - name: ray-head
            image: flowgraph:0.1.0
            env:
              - &mode {name: RAY_AUTH_MODE, value: token}
              - &token {name: RAY_AUTH_TOKEN, valueFrom: {secretKeyRef: {name: flowgraph, key: ray-token}}}
            # The operator's own probes ask the dashboard, which is off.
            livenessProbe: {tcpSocket: {port: 6379}, initialDelaySeconds: 30}
            readinessProbe: {tcpSocket: {port: 6379}}
            resources:
              limits: {cpu: "1", memory: 2Gi}
            volumeMounts:
              - &sockets {name: ray, mountPath: /tmp/ray}
          - name: driver
            image: flowgraph:0.1.0
            args: [run, /graph/ward.yaml, --address, "$(POD_IP):6379", --out, /results/ward, --resume, --watch,
                   --listen, 0.0.0.0, --metrics-port, "9464", --allow-host, flowgraph-ward]
            env:
              - *mode
              - *token
              - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
              - {name: FLOWGRAPH_TOKEN, valueFrom: {secretKeyRef: {name: flowgraph, key: page-token}}}
            ports:
              - {name: ward, containerPort: 9464}
            # No readiness probe: workers reach the head through this pod, and the ward is ready only once they have.
            livenessProbe: {httpGet: {path: /healthz, port: ward}, initialDelaySeconds: 60}
            resources:
              limits: {cpu: "1", memory: 2Gi}
            volumeMounts:
              - *sockets
              - {name: graph, mountPath: /graph}
              - {name: results, mountPath: /results}
        volumes:
          - {name: ray, emptyDir: {}}
          - {name: graph, configMap: {name: flowgraph-graph}}
          - {name: results, persistentVolumeClaim: {claimName: flowgraph-results}}
  workerGroupSpecs:
    - groupName: beds
      replicas: 2
      minReplicas: 2
      maxReplicas: 2
      rayStartParams: {}
      template:
        spec:
          containers:
            - name: ray-worker
              image: flowgraph:0.1.0
              env: [*mode, *token]
              livenessProbe: &raylet {exec: {command: [pgrep, -x, raylet]}, initialDelaySeconds: 30}
              readinessProbe: *raylet
              resources:
                limits: {cpu: "2", memory: 3Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: flowgraph-ward
spec:
  selector: {app: flowgraph-driver}
  ports:
    - {name: ward, port: 9464, targetPort: ward}
