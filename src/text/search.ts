/** A test for names that hold any of the `|`-separated parts of `search`, in any case. */
export function searchTest(search: string): (name: string) => boolean {
  const parts = search.toLowerCase().split('|').filter(Boolean);
  return (name) => {
    const lower = name.toLowerCase();
    return parts.some((part) => lower.includes(part));
  };
}
