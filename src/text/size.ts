/** `500`, `64K`, `1M` or `2G`, in bytes. */
export function parseSize(text: string): number | undefined {
  const [, digits, unit = ''] = /^(\d+)([kmg]?)$/.exec(text.toLowerCase()) ?? [];
  return digits === undefined ? undefined : Number(digits) * 1024 ** (unit ? 'kmg'.indexOf(unit) + 1 : 0);
}
