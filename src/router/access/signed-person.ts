import { errors, jwtVerify } from "jose";
import { ApiError } from "../../ollama/errors.ts";
import { CLOCK_TOLERANCE_SECONDS } from "../../protocol/signing-keys.ts";
import { nameFrom } from "./person.ts";

const OPEN_WEBUI_TOKEN = { algorithms: ["HS256"], issuer: "open-webui", requiredClaims: ["exp"] };

/** Whom Open WebUI's signed token names. Any of the secrets will do, so that one can be replaced with no gap. */
export async function signedPerson(token: string, secrets: readonly string[]): Promise<string | undefined> {
  for (const secret of secrets) {
    try {
      const options = { ...OPEN_WEBUI_TOKEN, clockTolerance: CLOCK_TOLERANCE_SECONDS };
      const { payload } = await jwtVerify(token, Buffer.from(secret), options);
      return nameFrom(payload.email) ?? nameFrom(payload.sub);
    } catch (error) {
      if (error instanceof errors.JWSSignatureVerificationFailed) continue;
      throw refusal((error as Error).message);
    }
  }
  throw refusal("it is not signed with the tenant's users.jwtSecret");
}

const refusal = (cause: string): ApiError => new ApiError(401, `X-OpenWebUI-User-Jwt is not valid: ${cause}`);
