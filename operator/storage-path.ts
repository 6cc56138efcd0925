/** One spelling for each place: s3a:// is s3://, and a closing slash means nothing. */
export function plainPath(path: string): string {
  return path.replace(/^s3a:/, "s3:").replace(/\/+$/, "");
}
