import { useLayoutEffect, useRef } from "preact/hooks";
import type { FleetView } from "../../../protocol/admin.ts";
import { callerName } from "../../shared/format.ts";
import { Name } from "../common/name.tsx";
import type { Caller } from "./callers.ts";

interface Props {
  caller: Caller;
  fleet: FleetView;
  onConfirm: () => void;
  onClose: () => void;
}

export function ConfirmBlock({ caller, fleet, onConfirm, onClose }: Props) {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const close = (): void => dialog.current?.close();
  const confirm = (): void => {
    onConfirm();
    close();
  };
  return (
    <dialog ref={dialog} class="card" aria-labelledby="confirm-block" onClose={onClose}>
      <h2 id="confirm-block">
        Block <Name of={callerName(caller)} />?
      </h2>
      <p class="soft">
        New requests are refused until you lift the block.
        {!fleet.features.lastingOverrides &&
          ` It also ends when ${fleet.standalone ? "serve" : "every router"} has stopped.`}
      </p>
      <div class="controls">
        <button onClick={close}>Cancel</button>
        <button class="primary bad" onClick={confirm}>
          Block
        </button>
      </div>
    </dialog>
  );
}
