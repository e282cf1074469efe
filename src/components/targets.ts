import type { Labels } from '../profile/series-labels.js';
import type { MemorySettings } from '../scrape/memory-watch.js';
import type { TargetSettings } from '../scrape/target.js';
import { basicHeader, bearerHeader, readClientTls, readToken } from '../system/net/credentials.js';

export interface AccessFlags {
  readonly label?: Labels;
  readonly targetToken?: string;
  readonly targetTokenFile?: string;
  readonly targetBasicAuth?: string;
  readonly targetCa?: string;
  readonly targetCert?: string;
  readonly targetKey?: string;
  readonly targetServerName?: string;
  readonly scrapeTimeout: number;
}

export function accessOf(flags: AccessFlags): TargetSettings {
  const { targetToken, targetBasicAuth, targetTokenFile: tokenFile } = flags;
  if (tokenFile) bearerHeader(readToken(tokenFile));
  return {
    labels: flags.label,
    tokenFile,
    headers: targetToken ? bearerHeader(targetToken) : targetBasicAuth ? basicHeader(targetBasicAuth) : {},
    tls: readClientTls({
      ca: flags.targetCa,
      cert: flags.targetCert,
      key: flags.targetKey,
      serverName: flags.targetServerName,
    }),
  };
}

export interface MemoryFlags {
  readonly memoryLimit?: number;
  readonly memoryThreshold: number;
  readonly memoryInterval: number;
  readonly memoryBackoff: number;
}

export function memorySettingsOf(
  flags: MemoryFlags & AccessFlags & { readonly maxUploadSize: number },
): Omit<MemorySettings, 'signal'> {
  return {
    threshold: flags.memoryThreshold,
    intervalMillis: flags.memoryInterval,
    backoffMillis: flags.memoryBackoff,
    graceMillis: flags.scrapeTimeout,
    maxBytes: flags.maxUploadSize,
  };
}
