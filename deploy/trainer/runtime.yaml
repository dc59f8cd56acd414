# Each job brings its own image, sizes and volumes, from the `kubeflow` section of params.yaml.
apiVersion: trainer.kubeflow.org/v1alpha1
kind: TrainingRuntime
metadata:
  name: hctr
  labels: {trainer.kubeflow.org/framework: torch}
spec:
  mlPolicy: {numNodes: 1, torch: {}}
  template:
    spec:
      # If one node is lost, all start again, and resume from the checkpoint.
      failurePolicy: {maxRestarts: 3}
      replicatedJobs:
        - name: node
          template:
            metadata:
              labels: {trainer.kubeflow.org/trainjob-ancestor-step: trainer}
            spec:
              backoffLimit: 0
              template:
                metadata:
                  labels: {sidecar.istio.io/inject: "false"}  # a sidecar would never end
                spec:
                  restartPolicy: Never
                  securityContext:
                    runAsNonRoot: true
                    fsGroup: 10001
                    fsGroupChangePolicy: OnRootMismatch
                    seccompProfile: {type: RuntimeDefault}
                  containers:
                    - name: node
                      image: hctr
                      securityContext:
                        allowPrivilegeEscalation: false
                        capabilities: {drop: [ALL]}
