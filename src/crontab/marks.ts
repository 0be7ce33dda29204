// How a take-over marks the lines that it takes from a crontab.

import type { Locations } from '../instance/locations.ts';
import { checksum } from '../text/checksum.ts';

/** What it puts before a line. It tells this instance's marks from another's. */
export const markOf = ({ etc }: Locations): string => `#rc-import-${(checksum(Buffer.from(etc)) >>> 0).toString(16)}# `;

/** What it puts after the line. Tools such as Ansible know their job by the line above it, so this gets none of its own. */
export const movedRemark = (where: string): string =>
  ` # moved to rc as ${where}; it stops there if you delete this line`;

const REMARK = / # moved to rc as [^#\n]*; it stops there if you delete this line(?=\r?$)/gm;

export const withoutRemarks = (text: string): string => text.replace(REMARK, '');

export const withoutMarks = (text: string, mark: string): string =>
  text
    .split('\n')
    .map((line) => (line.startsWith(mark) ? withoutRemarks(line.slice(mark.length)) : line))
    .join('\n');
