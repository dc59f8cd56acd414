# The databases of MLflow and Optuna. The password must need no escaping in a URL.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: mlflow-db}
spec:
  serviceName: mlflow-db
  selector: {matchLabels: {app: mlflow-db}}
  template:
    metadata:
      # Pipeline pods have no sidecar, and a profile's policy refuses what comes from outside the
      # mesh. network-policy.yaml guards these servers instead.
      labels: {app: mlflow-db, sidecar.istio.io/inject: "false"}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: postgres
          image: postgres:15
          envFrom: [{secretRef: {name: mlflow-db}}]
          env:
            - {name: POSTGRES_DB, value: mlflow}
            - {name: PGDATA, value: /data/postgres}
          ports: [{name: tcp-postgres, containerPort: 5432}]
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: setup, mountPath: /docker-entrypoint-initdb.d}
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          startupProbe:
            exec: {command: [pg_isready, --host=127.0.0.1, --username=postgres]}
            failureThreshold: 60
          readinessProbe:
            exec: {command: [pg_isready, --host=127.0.0.1, --username=postgres]}
            timeoutSeconds: 5
          livenessProbe: {tcpSocket: {port: 5432}, failureThreshold: 6}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      volumes: [{name: setup, configMap: {name: mlflow-db-setup}}]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 10Gi}}}
---
apiVersion: v1
kind: Service
metadata: {name: mlflow-db}
spec: {selector: {app: mlflow-db}, ports: [{name: tcp-postgres, port: 5432}]}
