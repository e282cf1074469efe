// biome-ignore lint/style/useNodejsImportProtocol: this is the package, as a browser has no such module
export { Buffer } from 'buffer';
