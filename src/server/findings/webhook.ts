import type { Finding } from '../../api/analysis-routes.js';
import { explainNetworkError, parseHttpUrl } from '../../system/net/http.js';
import { isNeverProxied } from '../../system/net/proxy.js';
import { SECOND } from '../../text/duration.js';
import { toJson } from '../../text/json.js';

const WEBHOOK_MILLIS = 10 * SECOND;

/** `text` is what Slack and its like show, and they take <…> for a mention or a link. */
export async function postFinding(
  webhookUrl: string,
  finding: Finding,
  stopping: AbortSignal,
): Promise<void> {
  // It is slow to load and large, and nothing else in a server needs it.
  const { Agent, EnvHttpProxyAgent, request } = await import('undici');
  const { url, headers } = parseHttpUrl(webhookUrl);
  const dispatcher = isNeverProxied(url) ? new Agent() : new EnvHttpProxyAgent();
  const text = finding.summary.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
  try {
    const { statusCode, body } = await request(url, {
      method: 'POST',
      headers: { ...headers, 'content-type': 'application/json', 'idempotency-key': finding.id },
      body: toJson({ text, ...finding }),
      signal: AbortSignal.any([stopping, AbortSignal.timeout(WEBHOOK_MILLIS)]),
      dispatcher,
    });
    await body.dump();
    if (statusCode >= 300) throw new Error(`it answered HTTP ${statusCode}`);
  } catch (error) {
    // Not its address, of which even the path is a secret.
    throw new Error(`the webhook failed: ${explainNetworkError(error)}`);
  } finally {
    await dispatcher.destroy();
  }
}
