# Replays a range of a chain in 64 shards. Set the image, the node and the range, then:
#   kubectl create secret generic monomove --from-literal=api-key=...   (if the node wants a key)
#   kubectl apply -f cli/deploy/replay-job.yaml
# Needs Kubernetes 1.33 or later.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: monomove-results
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 1Gi
---
apiVersion: batch/v1
kind: Job
metadata:
  name: monomove-replay
spec:
  completionMode: Indexed
  completions: 64 # the same number as in --shard below
  parallelism: 8
  # A pod that starts again resumes from its shard's results file.
  backoffLimitPerIndex: 20
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - type: DisruptionTarget
            status: "True"
      # Bad arguments are as bad for every other shard.
      - action: FailJob
        onExitCodes: {containerName: replay, operator: In, values: [2]}
      # The shard ran to its end and found a difference or something unsupported; another try would too.
      - action: FailIndex
        onExitCodes: {containerName: replay, operator: In, values: [1, 3]}
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: replay
          image: registry.example/monomove:0.1.0
          args:
            - replay
            - --node=https://node.example
            - --from=5,600,000,000
            - --to=5,699,999,999
            - --shard=$(SHARD)/64
            - --results=/results
            - --no-cache
            - --threads=2
          env:
            - name: SHARD
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
            - name: MONOMOVE_API_KEY
              valueFrom:
                secretKeyRef: {name: monomove, key: api-key, optional: true}
            - name: RUST_LOG
              value: warn
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: results, mountPath: /results}
      volumes:
        - name: results
          persistentVolumeClaim: {claimName: monomove-results}
