import type { Diagnosis } from '../../../analysis/why/observed.js';
import { shellWord } from '../../../analysis/why/pointers.js';
import { ApiError } from '../../../client/api-error.js';
import { callForJson } from '../../../client/calls.js';
import { USUAL_API_URL } from '../../../system/net/http.js';
import { InputError } from '../../../text/errors.js';
import { redactUrl } from '../../../text/printable.js';
import { withConnection } from '../../options/connection.js';
import type { SourceFlags } from '../sources.js';

/** The server's diagnosis, with its links and commands made to work from here. */
export async function diagnoseStored(selector: string, flags: SourceFlags): Promise<Diagnosis> {
  const orElse = selector.includes('{') ? '' : `; a pod is pod/${selector}, and a live service is HOST:PORT`;
  const { empty, ...diagnosis } = await withConnection(flags, (connection) =>
    callForJson(connection, 'GET /api/v1/why', { selector, from: flags.from, to: flags.to }),
  ).catch((error) =>
    Promise.reject(error instanceof ApiError ? new InputError(error.message + orElse) : error),
  );
  if (empty) throw new InputError(empty.message + orElse);
  const server = redactUrl(flags.apiUrl).replace(/\/+$/, '');
  const serverFlag = flags.apiUrl === USUAL_API_URL ? '' : ` -u ${shellWord(server)}`;
  const findings = diagnosis.findings.map((finding) => ({
    ...finding,
    evidence: finding.evidence.map(({ command, link, ...rest }) => ({
      ...rest,
      command: command && command + serverFlag,
      link: link && `${server}/${link}`,
    })),
  }));
  return { ...diagnosis, findings };
}
