import { InputError } from '../text/errors.js';
import { excerpt } from '../text/printable.js';

const MAX_LABELS = 64;
const MAX_NAME_BYTES = 128;
const MAX_VALUE_BYTES = 2048;
const MAX_APP_BYTES = 255;

/** What other tools call the labels that hotedge reads. Our own name wins, and then the earliest here. */
const OTHER_NAMES: Readonly<Record<string, readonly string[]>> = {
  version: ['service.version', 'service_version', 'app.kubernetes.io/version', 'app_kubernetes_io_version'],
  commit: [
    'git.commit.sha',
    'git_commit_sha',
    'service_git_ref',
    'git_commit',
    'git_sha',
    'vcs.revision',
    'vcs.ref.head.revision',
  ],
  env: ['environment', 'deployment.environment.name', 'deployment.environment', 'deployment_environment'],
  repository: ['git.repository_url', 'git_repository_url', 'service_repository', 'vcs.repository.url.full'],
};

/** The name under which another tool's label is stored. */
export function storedLabelName(name: string): string {
  return Object.keys(OTHER_NAMES).find((own) => OTHER_NAMES[own].includes(name)) ?? name;
}

function checkText(what: string, text: string, maxBytes: number): void {
  const bytes = Buffer.byteLength(text);
  if (bytes > maxBytes) {
    throw new InputError(`${what} has ${bytes} bytes, and the limit is ${maxBytes}; shorten it`);
  }
  if (text === '' || /[\p{Cc}\p{Cs}]/u.test(text)) {
    throw new InputError(`${what} is empty or has a control character; use printable text`);
  }
}

/** The labels of a profile's series, in order of name. A label with an empty value is no label. */
export function seriesLabels(app: string, instance: string | undefined, given: Labels = {}): Labels {
  checkText(`the app name "${excerpt(app)}"`, app, MAX_APP_BYTES);
  const labels = new Map(Object.entries(given).filter(([, value]) => value !== ''));
  for (const [name, others] of Object.entries(OTHER_NAMES)) {
    for (const other of others) {
      const value = labels.get(other);
      if (value !== undefined && (labels.get(name) ?? value) === value) labels.set(name, value).delete(other);
    }
  }
  // As in Prometheus, a client's label that clashes with ours is kept under another name.
  if ((labels.get('app') ?? app) !== app) labels.set('exported_app', labels.get('app') as string);
  labels.set('app', app);
  if (instance) labels.set('instance', instance);
  if (labels.size > MAX_LABELS) {
    throw new InputError(`the profile has ${labels.size} labels, and the limit is ${MAX_LABELS}; send fewer`);
  }
  for (const [name, value] of labels) {
    checkText(`the label name "${excerpt(name)}"`, name, MAX_NAME_BYTES);
    checkText(`the value of the label "${excerpt(name)}"`, value, MAX_VALUE_BYTES);
  }
  return inOrderOfName(labels);
}

export const inOrderOfName = (labels: Iterable<[string, string]>): Labels =>
  Object.fromEntries([...labels].sort(([a], [b]) => (a < b ? -1 : 1)));

/** Reads `name=value`. */
export function splitLabel(text: string): [name: string, value: string] {
  const at = text.indexOf('=');
  if (at > 0) return [text.slice(0, at), text.slice(at + 1)];
  throw new InputError(`"${excerpt(text)}" is not a label; write it like env=prod`);
}

export type Labels = Readonly<Record<string, string>>;
