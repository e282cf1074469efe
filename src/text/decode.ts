/** Finds UTF-16 by its byte-order mark, or by the zero bytes beside the first ASCII characters. */
function utf16Order(bytes: Uint8Array): 'le' | 'be' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'be';
  if (bytes.length < 4) return undefined;
  if (bytes[0] && !bytes[1] && bytes[2] && !bytes[3]) return 'le';
  if (!bytes[0] && bytes[1] && !bytes[2] && bytes[3]) return 'be';
  return undefined;
}

/** Decodes a text file as people save it: UTF-8 or UTF-16, any byte-order mark, any line ending. */
export function decodeText(bytes: Uint8Array): string {
  const order = utf16Order(bytes);
  const text = new TextDecoder(order ? `utf-16${order}` : 'utf-8').decode(bytes).replace(/^\ufeff+/, '');
  return text.includes('\r') ? text.replace(/\r+\n|\r/g, '\n') : text;
}
