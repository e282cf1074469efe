import { fromIni, fromTemporaryCredentials } from '@aws-sdk/credential-providers';
import { SECOND } from '../../text/duration.js';
import { isSwitchedOn } from '../driver-url.js';

export interface AwsSettings {
  readonly region: string | undefined;
  readonly profile?: string;
  readonly endpoint?: string;
  readonly useDualstackEndpoint?: boolean;
  readonly useFipsEndpoint?: boolean;
  readonly credentials?: ReturnType<typeof fromIni>;
  readonly signer?: { sign<Request>(request: Request): Promise<Request> };
  readonly requestHandler: { readonly connectionTimeout: number; readonly socketTimeout: number };
}

/** An AWS client's settings from a URL. What it leaves out comes from the SDK's default chain. */
export function awsSettings(url: URL, impliedRegion?: string): AwsSettings {
  const given = (name: string): string | undefined => url.searchParams.get(name) || undefined;
  const [profile, role, address] = [given('profile'), given('role'), given('endpoint')];
  const isPlain = isSwitchedOn(url, 'disable_https') || isSwitchedOn(url, 'disableSSL');
  const endpoint = address?.replace(/^(\w+:\/\/)?/, (scheme) => (isPlain ? 'http://' : scheme || 'https://'));
  const { AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  // A compatible store needs a region to sign with, and takes any.
  const region =
    given('region') ??
    impliedRegion ??
    (AWS_REGION || AWS_DEFAULT_REGION || (endpoint && !profile ? 'us-east-1' : undefined));
  const masterCredentials = profile ? fromIni({ profile }) : undefined;
  return {
    ...{ region, profile, endpoint },
    ...(isSwitchedOn(url, 'dualstack') && { useDualstackEndpoint: true }),
    ...(isSwitchedOn(url, 'fips') && { useFipsEndpoint: true }),
    ...(role && {
      credentials: fromTemporaryCredentials({
        params: { RoleArn: role },
        masterCredentials,
        clientConfig: { region },
      }),
    }),
    ...(isSwitchedOn(url, 'anonymous') && {
      credentials: async () => ({ accessKeyId: '', secretAccessKey: '' }),
      signer: { sign: async (request) => request },
    }),
    requestHandler: { connectionTimeout: 5 * SECOND, socketTimeout: 30 * SECOND },
  };
}
