apiVersion: apps/v1
kind: Deployment
metadata: {name: mlflow}
spec:
  selector: {matchLabels: {app: mlflow}}
  template:
    metadata:
      labels: {app: mlflow, sidecar.istio.io/inject: "false"}
    spec:
      # Kubernetes would set MLFLOW_PORT to a URL, which the server takes for its --port.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: mlflow
          image: hctr
          command: [mlflow, server]
          args:
            - --host=0.0.0.0
            - --port=5000
            - --workers=2
            - --backend-store-uri=postgresql+psycopg://postgres:$(POSTGRES_PASSWORD)@mlflow-db/mlflow
            - --allowed-hosts=mlflow:5000,mlflow.$(NAMESPACE):5000,mlflow.$(NAMESPACE).svc:5000,mlflow.$(NAMESPACE).svc.cluster.local:5000,$(MORE_HOSTS)
          envFrom:
            - configMapRef: {name: mlflow-settings}
            - secretRef: {name: mlflow-db}
            - secretRef: {name: hctr-s3}
          env:
            - {name: NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
            - {name: MLFLOW_SERVER_ENABLE_JOB_EXECUTION, value: "false"}
            # Some stores refuse the checksums that boto3 sends by default.
            - {name: AWS_REQUEST_CHECKSUM_CALCULATION, value: when_required}
            - {name: AWS_RESPONSE_CHECKSUM_VALIDATION, value: when_required}
          ports: [{name: http, containerPort: 5000}]
          resources:
            requests: {cpu: 500m, memory: 2Gi}
            limits: {memory: 4Gi}
          startupProbe: {httpGet: {path: /health, port: http}, failureThreshold: 60}
          readinessProbe: {httpGet: {path: /health, port: http}, timeoutSeconds: 5}
          livenessProbe: {httpGet: {path: /health, port: http}, timeoutSeconds: 10, failureThreshold: 12}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata: {name: mlflow}
spec: {selector: {app: mlflow}, ports: [{name: http, port: 5000}]}
