# One detection, on a cluster that the dask operator starts for it and removes afterwards.
# Put in your own image and URLs. The secret holds AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: cubeseek
spec:
  job:
    spec:
      # The operator removes the cluster only once this pod has ended, and with OnFailure a refused
      # input would restart it for ever. So the shell retries: a run carries on from its finished
      # tiles, and exit status 2, bad input, is final.
      restartPolicy: Never
      containers:
        - name: job
          image: cubeseek:0.3.0
          command: [sh, -c]
          args:
            - |
              for attempt in 1 2 3; do
                cubeseek detect s3://my-bucket/line.hdr -t s3://my-bucket/target.csv \
                  -o s3://my-bucket/line.zarr --scheduler "$DASK_SCHEDULER_ADDRESS"
                status=$?
                case $status in 0 | 2) break ;; esac
              done
              exit $status
          env:
            # This pod starts together with the scheduler's, which may still be pulling its image.
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 600s}
          envFrom:
            - secretRef:
                name: cubeseek-bucket
          resources:
            requests: {cpu: "1", memory: 2G}
  cluster:
    spec:
      worker:
        replicas: 8
        spec:
          containers:
            - name: worker
              image: cubeseek:0.3.0
              args:
                - dask
                - worker
                - --name=$(DASK_WORKER_NAME)
                - --nthreads=4
                - --memory-limit=6GB
              envFrom:
                - secretRef:
                    name: cubeseek-bucket
              resources:
                requests: {cpu: "4", memory: 6G}
                limits: {memory: 6G}
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: cubeseek:0.3.0
              args: [dask, scheduler]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
              resources:
                requests: {cpu: "1", memory: 2G}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: cubeseek
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
