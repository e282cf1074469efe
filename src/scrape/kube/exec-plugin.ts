// The programs through which EKS, GKE, AKS and OIDC hand out credentials.

import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { z } from 'zod';
import { MINUTE, SECOND } from '../../text/duration.js';
import { codeOf, InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';

export const execSchema = z.object({
  apiVersion: z.string().default('client.authentication.k8s.io/v1beta1'),
  command: z.string(),
  args: z.array(z.coerce.string()).nullish(),
  env: z.array(z.object({ name: z.string(), value: z.coerce.string() })).nullish(),
  provideClusterInfo: z.boolean().nullish(),
});

interface Issued {
  readonly token?: string;
  readonly clientCertificateData?: string;
  readonly clientKeyData?: string;
  readonly expirationTimestamp?: string;
}

const RENEW_EARLY_MILLIS = 10 * SECOND;

export function credentialPlugin(
  exec: z.infer<typeof execSchema>,
  folder: string,
  { server, ca }: { server: string; ca?: string },
): { get(): Promise<Issued>; forget(): void } {
  const { apiVersion, command, args, env, provideClusterInfo } = exec;
  const cluster = provideClusterInfo
    ? { server, 'certificate-authority-data': ca && Buffer.from(ca).toString('base64') }
    : undefined;
  const variables = {
    ...process.env,
    ...Object.fromEntries((env ?? []).map(({ name, value }) => [name, value])),
    KUBERNETES_EXEC_INFO: JSON.stringify({
      apiVersion,
      kind: 'ExecCredential',
      spec: { interactive: false, cluster },
    }),
  };
  let current: Promise<Issued> | undefined;
  let renewAt = Number.POSITIVE_INFINITY;
  const forget = (): void => {
    [current, renewAt] = [undefined, Number.POSITIVE_INFINITY];
  };
  const run = async (): Promise<Issued> => {
    try {
      const { stdout } = await promisify(execFile)(
        /[/\\]/.test(command) ? resolve(folder, command) : command,
        args ?? [],
        { env: variables, timeout: 2 * MINUTE },
      );
      const issued: Issued = JSON.parse(stdout).status;
      renewAt = Date.parse(issued.expirationTimestamp ?? '') - RENEW_EARLY_MILLIS || Number.POSITIVE_INFINITY;
      return issued;
    } catch (error) {
      forget();
      // Neither its arguments nor its output, which may hold secrets.
      const cause =
        codeOf(error) === 'ENOENT'
          ? 'is not installed'
          : `gave no credentials (${excerpt((error as { stderr?: string }).stderr ?? '') || 'it said nothing'})`;
      throw new InputError(
        `the kubeconfig's plugin ${excerpt(command)} ${cause}; check that kubectl can sign in`,
      );
    }
  };
  return {
    get() {
      if (Date.now() > renewAt) forget();
      current ??= run();
      return current;
    },
    forget,
  };
}
