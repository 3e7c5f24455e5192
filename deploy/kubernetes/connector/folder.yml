# Mounts your claim `shelfcast-depots` at /depots, for receivers that have a `folder`.
# Either worker may be the one that sends, so the claim must be ReadWriteMany.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: shelfcast-connector
spec:
  template:
    spec:
      containers:
        - name: connector
          volumeMounts:
            - {name: depots, mountPath: /depots}
      volumes:
        - {name: depots, persistentVolumeClaim: {claimName: shelfcast-depots}}
