apiVersion: v2
name: billhook
description: The outbound webhook platform for invoicing software
type: application
version: 0.1.0
appVersion: 0.1.0
# The gateway's preStop hook uses the sleep action.
kubeVersion: '>=1.30.0-0'
