import type { FastifyInstance } from 'fastify';
import { addDatadogRoutes } from './datadog.js';
import { addGrafanaRoutes } from './grafana/routes.js';
import { addOtlpRoutes } from './otlp/routes.js';
import { addProfefeRoutes } from './profefe.js';
import type { ProtocolSettings } from './protocol.js';
import { addIngestRoutes } from './pyroscope/ingest.js';
import { addPushRoute } from './pyroscope/push.js';

/** The routes that docs/reference/clients.md describes. */
export function addOtherClientsRoutes(server: FastifyInstance, settings: ProtocolSettings): void {
  addIngestRoutes(server, settings);
  addPushRoute(server, settings);
  addDatadogRoutes(server, settings);
  addOtlpRoutes(server, settings);
  addProfefeRoutes(server, settings);
  addGrafanaRoutes(server, settings);
}
