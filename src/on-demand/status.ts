import type { Request, Result } from '../executor/executor.ts';
import { isEnabled } from '../instance/configuration/configuration.ts';
import type { Instance } from '../instance/instance.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { runsAs } from '../instance/section-user.ts';
import { currentAccount, isRoot } from '../system/accounts.ts';
import { joinPieces } from '../system/capture.ts';
import { decode } from '../text/bytes.ts';
import { type Cell, table } from '../text/table.ts';
import type { RunOptions } from './run.ts';

const ASPECTS = ['enable', 'usable', 'active'];

function statusRow({ configuration }: Instance, { pkg }: Request, result: Result): Cell[] {
  const said = decode(joinPieces(result.output.stdout.pieces()));
  const cells = ASPECTS.map((aspect): Cell => {
    const assignment = new RegExp(`(?<![^\\s;])${variablePrefix(pkg.name)}_${aspect}=["']?([^"';\\s]*)`, 'g');
    const otherwise = aspect !== 'enable' ? 'unknown' : isEnabled(configuration, pkg.name) ? 'yes' : 'no';
    const text = [...said.matchAll(assignment)].at(-1)?.[1] || otherwise;
    return text === 'yes' ? { text, tone: 'good' } : text;
  });
  return [pkg.name, ...cells];
}

/** Collects what the %status sections print, to show it as one table. */
export function statusTable(instance: Instance): { options: Partial<RunOptions>; render(colour: boolean): string } {
  const rows: Cell[][] = [];
  return {
    options: {
      passthroughTo: null,
      async around(request, run) {
        const result = await run(request);
        rows.push(statusRow(instance, request, result));
        return result;
      },
    },
    render: (colour) =>
      rows.length > 0
        ? table(['PACKAGE', 'ENABLE', 'USABLE', 'ACTIVE'], rows, { colour, elastic: [0, 1, 2, 3] })
        : 'No package has a %status section. "rc schedule" shows the periodic jobs.\n',
  };
}

/**
 * How `rcService` asks for a status. It needs the answer even from a section without `-o`, and even when it
 * asks from a `-u` section that may not become the user whom %status names.
 */
export function statusQuery(instance: Instance): Partial<RunOptions> {
  return {
    around(request, run) {
      const mayBecome = isRoot() || runsAs(instance, request.section) === currentAccount().name;
      const section = mayBecome ? request.section : { ...request.section, user: undefined };
      return run({ ...request, section, echo: { stdout: 1 } });
    },
  };
}
