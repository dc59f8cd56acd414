# MLflow with PostgreSQL and artifacts on S3, for the namespace `kubeflow`. See docs/kubeflow.md.
# Replace REGISTRY, BUCKET and S3_HOST. The database password must need no escaping in a URL.
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: mlflow-db}
spec:
  serviceName: mlflow-db
  selector: {matchLabels: {app: mlflow-db}}
  template:
    metadata: {labels: {app: mlflow-db}}
    spec:
      containers:
        - name: postgres
          image: postgres:15
          envFrom: [{secretRef: {name: mlflow-db}}]
          env:
            - {name: POSTGRES_DB, value: mlflow}
            - {name: PGDATA, value: /data/postgres}
          volumeMounts: [{name: data, mountPath: /data}]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 10Gi}}}
---
apiVersion: v1
kind: Service
metadata: {name: mlflow-db}
spec: {selector: {app: mlflow-db}, ports: [{port: 5432}]}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: mlflow}
spec:
  selector: {matchLabels: {app: mlflow}}
  template:
    metadata: {labels: {app: mlflow}}
    spec:
      # Kubernetes would set MLFLOW_PORT to a URL, which the server takes for its --port.
      enableServiceLinks: false
      containers:
        - name: mlflow
          image: REGISTRY/hctr:0.1.0
          command: [mlflow, server]
          args:
            - --host=0.0.0.0
            - --port=5000
            - --backend-store-uri=postgresql+psycopg://postgres:$(POSTGRES_PASSWORD)@mlflow-db/mlflow
            - --artifacts-destination=s3://BUCKET/mlflow
            - --allowed-hosts=mlflow:5000,mlflow.kubeflow:5000,mlflow.kubeflow.svc.cluster.local:5000,localhost:*
          envFrom: [{secretRef: {name: mlflow-db}}, {secretRef: {name: hctr-s3}}]
          env:
            - {name: AWS_ENDPOINT_URL, value: "https://S3_HOST"}  # leave out for AWS
            - {name: MLFLOW_SERVER_ENABLE_JOB_EXECUTION, value: "false"}
          readinessProbe: {httpGet: {path: /health, port: 5000}}
---
apiVersion: v1
kind: Service
metadata: {name: mlflow}
spec: {selector: {app: mlflow}, ports: [{port: 5000}]}
