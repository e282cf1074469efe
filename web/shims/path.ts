import { basename, normalize } from 'pathe';

export const posix = { basename, normalize };
