import { createKeptStore, createStore } from './store.js';

const systemIsDark = matchMedia('(prefers-color-scheme: dark)');
const chosen = createKeptStore('localStorage', 'theme');

export const isDark = createStore(false);

function apply(): void {
  const dark = chosen.get() ? chosen.get() === 'dark' : systemIsDark.matches;
  document.documentElement.dataset.theme = dark ? 'dark' : 'light';
  isDark.set(dark);
}

/** Going back to the system's theme follows the system again. */
export function switchTheme(): void {
  chosen.set(isDark.get() === systemIsDark.matches ? (isDark.get() ? 'light' : 'dark') : '');
  apply();
}

export const themeColour = (name: string): string =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

systemIsDark.addEventListener('change', apply);
apply();
