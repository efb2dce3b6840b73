# Replays a range of an archive in 64 shards. Set the image, the archive, the range and the size of
# the `state` volume, then:
#   kubectl apply -f cli/deploy/replay-job.yaml
# A private bucket also needs:
#   kubectl create secret generic monomove --from-literal=AWS_ACCESS_KEY_ID=... --from-literal=AWS_SECRET_ACCESS_KEY=...
# Needs Kubernetes 1.33 or later.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: monomove-results
spec:
  # User 65532 must be able to write here. Most drivers ignore fsGroup for ReadWriteMany volumes, so
  # name a storage class that sets the owner or the mode, or whose driver has fsGroupPolicy: File.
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
  # A pod that starts again resumes from its shard's results file, by way of the nearest snapshot.
  # No exit code ends the whole job: 2 is bad arguments, but also one failed write to /results.
  backoffLimitPerIndex: 6
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - type: DisruptionTarget
            status: "True"
      # The shard ran to its end and found a difference or something unsupported; another try would too.
      - action: FailIndex
        onExitCodes: {containerName: replay, operator: In, values: [1, 3]}
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: replay
          image: registry.example/monomove:0.1.0
          args:
            - replay
            - --archive=s3://bucket.example/e1
            - --waypoint=mainnet
            # An archive grows, so shards agree on their cuts only if the end is given.
            - --to=5,699,999,999
            - --shard=$(SHARD)/64
            - --results=/results
            - --db=/data/state
            - --threads=16
          env:
            - name: SHARD
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
            - name: RUST_LOG
              value: warn
          envFrom:
            - secretRef: {name: monomove, optional: true}
          resources:
            requests: {cpu: "16", memory: 32Gi}
            limits: {memory: 32Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: results, mountPath: /results}
            - {name: state, mountPath: /data}
      volumes:
        - name: results
          persistentVolumeClaim: {claimName: monomove-results}
        # Each pod has a disk of its own. A run begins by saying how much of it the state needs.
        - name: state
          ephemeral:
            volumeClaimTemplate:
              spec:
                accessModes: [ReadWriteOnce]
                resources:
                  requests:
                    storage: 1Ti
