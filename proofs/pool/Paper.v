(* The batch generator of Devroye and Gravel is biased. This is their procedure, for Knuth and Yao's
   tree of the weights (3/8, 5/8), with the cumulative law that their extractor needs. *)
From Coq Require Import Qround.
From Fetchbit Require Export Model.
Open Scope Q_scope.

(* The extractor's interval, how many of its bits have been given out, and those still queued. *)
Record batch := Batch { low : Q; high : Q; given : nat; waiting : list Z }.

Definition fetch_bit b : random (Z * batch) :=
  match waiting b with
  | bit :: rest => Return (bit, Batch (low b) (high b) (given b) rest)
  | [] => Read 1 (fun bit => Return (bit, b))
  end.

Definition prefix (length : nat) (x : Q) := Qfloor ((2 ^ Z.of_nat length)%Z * x).

(* Queues each further bit that the interval's ends share. Three variates give fewer than 16. *)
Fixpoint queue_shared (most : nat) b :=
  let length := S (given b) in
  match most with
  | S most =>
    if (prefix length (low b) =? prefix length (high b))%Z
    then queue_shared most
        (Batch (low b) (high b) length (waiting b ++ [prefix length (low b) mod 2]%Z))
    else b
  | O => b
  end.

(* `from` and `to` are the cumulative law of the depth given the outcome, below and at this leaf. *)
Definition leaf (outcome : Z) from to b : random (Z * batch) :=
  let width := high b - low b in
  Return (outcome, queue_shared 16
      (Batch (low b + width * from) (low b + width * to) (given b) (waiting b))).

Definition branch (if_0 if_1 : batch -> random (Z * batch)) b :=
  bind (fetch_bit b) (fun '(bit, b) => if (bit =? 0)%Z then if_0 b else if_1 b).

(* 3/8 is 0.011 in binary, and 5/8 is 0.101. *)
Definition knuth_yao :=
  branch (leaf 1 0 (4 # 5))
      (branch (leaf 0 0 (2 # 3)) (branch (leaf 0 (2 # 3) 1) (leaf 1 (4 # 5) 1))).

Fixpoint after (earlier : nat) b : random (Z * batch) :=
  match earlier with O => knuth_yao b | S k => bind (knuth_yao b) (fun r => after k (snd r)) end.

Definition chance_of_0 earlier :=
  mean (after earlier (Batch 0 1 0 [])) (fun r => if (fst r =? 0)%Z then 1 else 0).

Theorem third_variate_is_biased :
  chance_of_0 0 == 3 # 8 /\ chance_of_0 1 == 3 # 8 /\ chance_of_0 2 == 119 # 256.
Proof. now vm_compute. Qed.
