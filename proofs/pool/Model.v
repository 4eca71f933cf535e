(* The pool of pool/store.py. vectors.py runs these definitions against it. *)
From Fetchbit Require Export Averages.
Open Scope Z_scope.

(* A calculation that reads the source. `Stuck` is the error `stuck_source`. *)
Inductive random (A : Type) :=
| Return (result : A)
| Read (count : Z) (next : Z -> random A)
| Stuck.
Arguments Return {A}. Arguments Read {A}. Arguments Stuck {A}.

Fixpoint bind {A B} (first : random A) (rest : A -> random B) : random B :=
  match first with
  | Return a => rest a
  | Read count next => Read count (fun value => bind (next value) rest)
  | Stuck => Stuck
  end.

(* The mean of f at the result, on a fair source. An error counts as 0. *)
Fixpoint mean {A} (r : random A) (f : A -> Q) : Q :=
  match r with
  | Return a => f a
  | Read count next => avg (2 ^ count) (fun value => mean (next value) f)
  | Stuck => 0
  end.

Record pool := Pool { z : Z; m : Z; queue : Z; queued : Z }.

(* WORD, DEPTH and MAX_REPEATS. *)
Record sizes := Sizes { word : Z; depth : Z; repeats : nat }.

Definition empty := Pool 0 1 0 0.
Definition with_pair p z m := Pool z m (queue p) (queued p).
Definition with_queue p queue queued := Pool (z p) (m p) queue queued.
Definition bit_length n := if n <=? 0 then 0 else Z.log2 n + 1.

Definition bits count p : random (Z * pool) :=
  let missing := count - queued p in
  if 0 <? missing
  then Read missing (fun fresh => Return (queue p * 2 ^ missing + fresh, with_queue p 0 0))
  else Return (queue p / 2 ^ (- missing), with_queue p (queue p mod 2 ^ (- missing)) (- missing)).

Definition recycle value size p := with_pair p (z p * size + value) (m p * size).

Definition top_up length p : random pool :=
  let missing := length - bit_length (m p) in
  if 0 <? missing
  then bind (bits missing p) (fun '(fresh, p) => Return (recycle fresh (2 ^ missing) p))
  else Return p.

Definition divide n p : option Z * pool :=
  if z p / n <? m p / n
  then (Some (z p mod n), with_pair p (z p / n) (m p / n))
  else (None, with_pair p (z p mod n) (m p mod n)).

Definition full s n := word s + Z.max (bit_length (n - 1) - depth s) 0.

Fixpoint attempts (tries : nat) length n p : random (Z * pool) :=
  match tries with
  | O => Stuck
  | S tries =>
    bind (top_up length p) (fun p =>
      match divide n p with
      | (Some value, p) => Return (value, p)
      | (None, p) => attempts tries length n p
      end)
  end.

Definition uniform s n p :=
  if n =? 1 then Return (0, p) else attempts (repeats s) (full s n) n p.

Definition enqueue value count p := with_queue p (queue p * 2 ^ count + value) (queued p + count).

Fixpoint extract_within (rounds : nat) half p :=
  let count := bit_length (m p) - half in
  match rounds with
  | S rounds =>
    if 0 <? count then
      extract_within rounds half
        match divide (2 ^ count) p with (Some value, p) => enqueue value count p
          | (None, p) => p end
    else p
  | O => p
  end.

(* Python's loop has no count of rounds. `extract_ends` shows that this one is never used up. *)
Definition extract s p := extract_within (Z.to_nat (bit_length (m p))) (word s / 2) p.
