# Deployment 0 of the metadata cache. Apply a copy for each of cache.deployments, with its number in
# the name and the arguments. Clients then need: url = http://switchfs-cache-{}.NAMESPACE.svc/
#
#   kubectl create secret generic switchfs --from-file switchfs.conf --from-file secret
apiVersion: serving.knative.dev/v1
kind: Service
metadata:
  name: switchfs-cache-0
  labels:
    networking.knative.dev/visibility: cluster-local
spec:
  template:
    metadata:
      annotations:
        autoscaling.knative.dev/min-scale: "0"
        autoscaling.knative.dev/max-scale: "8"
    spec:
      containerConcurrency: 2
      timeoutSeconds: 5
      containers:
        - image: switchfs-cache # as you have pushed it
          args: ["--deployment", "0"]
          ports:
            - containerPort: 8080
          readinessProbe:
            httpGet:
              path: /ready
          resources:
            limits:
              memory: 128Mi # cache.memory, and room for the program
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: config
              mountPath: /etc/switchfs
              readOnly: true
      volumes:
        - name: config
          secret:
            secretName: switchfs
            defaultMode: 0400
